// Starts a command as the engine's exec would.

#include "launcher.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

static void set_variables(const struct request *request) {
    if (request->has_terminal) {
        setenv("TERM", "xterm", false);
    }
    for (size_t i = 0; i < request->variables.count; i++) {
        putenv(request->variables.items[i]);
    }
}

static bool is_program(const char *path) {
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0;
}

static char *find_program(char *name) {
    if (strchr(name, '/') != NULL) {
        return is_program(name) ? name : NULL;
    }
    char *folders = format("%s", getenv("PATH") ?: "");
    for (const char *folder; (folder = strsep(&folders, ":")) != NULL;) {
        char *path = format("%s/%s", folder, name);
        if (is_program(path)) {
            return path;
        }
    }
    return NULL;
}

// The PHP that the first line of a script such as Composer names, or NULL.
static char *php_of_script(const char *path) {
    char start[32] = "";
    FILE *file = fopen(path, "r");
    if (file == NULL) {
        return NULL;
    }
    const char *line = fgets(start, sizeof start, file) ?: "";
    fclose(file);
    if (strcmp(line, "#!/usr/bin/env php\n") == 0) {
        return "php";
    }
    return strcmp(line, "#!/usr/bin/php\n") == 0 ? "/usr/bin/php" : NULL;
}

struct command prepare_command(const struct request *request) {
    set_variables(request);
    char *name = request->arguments.items[0], *program = find_program(name);
    char *php = program == NULL ? NULL : php_of_script(program);
    struct command command = {.program = php == NULL ? program : find_program(php)};
    append(&command.arguments, php ?: name);
    if (request->cached_folder != NULL) {
        append_cache_flags(&command.arguments, request->cached_folder);
    }
    if (php != NULL) {
        append(&command.arguments, program);
    }
    for (size_t i = 1; i < request->arguments.count; i++) {
        append(&command.arguments, request->arguments.items[i]);
    }
    return command;
}

void become(struct command command, const struct request *request, const int streams[STREAMS]) {
    for (int number = 0; number < STREAMS; number++) {
        dup2(streams[number], number);
        close(streams[number]);
    }
    setsid();
    if (request->has_terminal) {
        ioctl(STDIN_FILENO, TIOCSCTTY, 0);
    }
    if (is_this_php(command.program)) {
        run_this_php(command, request->variables);
    }
    execv(command.program, command.arguments.items);
    dprintf(STDERR_FILENO, "cannot run %s: %s\n", command.program, strerror(errno));
    _exit(126);
}
