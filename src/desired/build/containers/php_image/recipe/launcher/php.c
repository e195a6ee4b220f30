// Holds PHP at the point before its main function, so that each command can go on from there in a fork.
// Linking the extensions is half of PHP's start, and is done once. PHP still reads its settings and starts each extension anew.

#include "launcher.h"

#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

typedef int main_function(int count, char **arguments, char **variables);
typedef int start_function(main_function *main, int count, char **arguments, void *init, void *fini, void *loader_fini,
                           void *stack_end);

// Libraries read these as they are linked, so a command that sets one cannot use this PHP.
static const char *const LINK_TIME_PREFIXES[] = {"LD_", "GLIBC_", "MALLOC_", "OMP_", "GOMP_", "GNUTLS_", "OPENSSL_"};

static main_function *php_main;
static struct stat php_file;
static char **extension_files;

// The launcher is the first in the list, and the rest is the image's own.
static void stop_preloading(void) {
    const char *separator = strchr(getenv("LD_PRELOAD") ?: "", ':');
    if (separator == NULL) {
        unsetenv("LD_PRELOAD");
    } else {
        setenv("LD_PRELOAD", separator + 1, true);
    }
}

// The arguments are the files of the extensions, in PHP's order.
static int launcher_main(__attribute__((unused)) int count, char **arguments,
                         __attribute__((unused)) char **variables) {
    extension_files = arguments + 1;
    const char *path = realpath("/proc/self/exe", NULL);
    if (path == NULL || stat(path, &php_file) != 0) {
        return 1;
    }
    stop_preloading();
    serve_in_background();
}

// The C library's function that calls `main`.
__attribute__((visibility("default"))) int __libc_start_main(main_function *main, int count, char **arguments,
                                                             void *init, void *fini, void *loader_fini,
                                                             void *stack_end) {
    start_function *start = dlsym(RTLD_NEXT, "__libc_start_main");
    php_main = main;
    return start(launcher_main, count, arguments, init, fini, loader_fini, stack_end);
}

// The flags are those of Debian's PHP 8.4. A file that does not link is left to PHP, which says why.
void link_extensions(void) {
    for (; *extension_files != NULL; extension_files++) {
        dlopen(*extension_files, RTLD_LAZY | RTLD_GLOBAL);
    }
}

bool is_this_php(const char *path) {
    struct stat file;
    return stat(path, &file) == 0 && file.st_dev == php_file.st_dev && file.st_ino == php_file.st_ino;
}

static bool is_read_at_link_time(const char *variable) {
    for (size_t i = 0; i < sizeof LINK_TIME_PREFIXES / sizeof *LINK_TIME_PREFIXES; i++) {
        if (starts_with(variable, LINK_TIME_PREFIXES[i])) {
            return true;
        }
    }
    return false;
}

static size_t size_of_all(char *const *strings) {
    size_t size = 0;
    for (; *strings != NULL; strings++) {
        size += strlen(*strings) + 1;
    }
    return size;
}

// Returns the end of the moved strings.
static char *move_all(char **strings, char *place) {
    for (; *strings != NULL; strings++) {
        const char *string = *strings;
        *strings = place;
        place = stpcpy(place, string) + 1;
    }
    return place;
}

// The kernel takes the place of the arguments only together with the rest of the memory's layout.
static bool read_layout(struct prctl_mm_map *layout) {
    char line[2048];
    FILE *file = fopen("/proc/self/stat", "r");
    if (file == NULL) {
        return false;
    }
    const char *place = fgets(line, sizeof line, file) == NULL ? NULL : strrchr(line, ')');
    fclose(file);
    // Numbered as in proc(5), where the name is the second.
    unsigned long long fields[48];
    for (int number = 3; number < 48; number++) {
        place = place == NULL ? NULL : strchr(place + 1, ' ');
        if (place == NULL) {
            return false;
        }
        fields[number] = strtoull(place, NULL, 10);
    }
    *layout = (struct prctl_mm_map){
        .start_code = fields[26],
        .end_code = fields[27],
        .start_stack = fields[28],
        .start_data = fields[45],
        .end_data = fields[46],
        .start_brk = fields[47],
        .brk = (uintptr_t)sbrk(0),
        .exe_fd = UINT32_MAX,
    };
    return true;
}

// Lays the arguments and the variables out as an exec does, which `ps` and cli_set_process_title() rely on.
static bool show_as_command(struct command command) {
    char **arguments = command.arguments.items;
    char *start = resize(NULL, size_of_all(arguments) + size_of_all(environ));
    char *middle = move_all(arguments, start);
    char *end = move_all(environ, middle);
    struct prctl_mm_map layout;
    if (!read_layout(&layout)) {
        return false;
    }
    layout.arg_start = (uintptr_t)start;
    layout.arg_end = layout.env_start = (uintptr_t)middle;
    layout.env_end = (uintptr_t)end;
    prctl(PR_SET_NAME, basename(command.program));
    return prctl(PR_SET_MM, PR_SET_MM_MAP, &layout, sizeof layout, 0) == 0;
}

void run_this_php(struct command command, struct list added_variables) {
    for (size_t i = 0; i < added_variables.count; i++) {
        if (is_read_at_link_time(added_variables.items[i])) {
            return;
        }
    }
    if (show_as_command(command)) {
        exit(php_main((int)command.arguments.count, command.arguments.items, environ));
    }
}
