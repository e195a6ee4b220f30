fn main() -> std::process::ExitCode {
    lerd::run()
}
