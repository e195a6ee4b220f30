// The launcher starts the commands of `lerd php` and its kin, which spares them the engine's exec.
// It is a library that is preloaded into PHP, and runs there in place of PHP's own main function.

#pragma once
#define _GNU_SOURCE

#include <stdbool.h>
#include <stddef.h>

// support.c. Nothing is freed, since each command has a process of its own.

// Once it has an item, `items` ends in NULL.
struct list {
    char **items;
    size_t count;
};

void append(struct list *list, char *item);
void *resize(void *memory, size_t size);
__attribute__((format(printf, 1, 2))) char *format(const char *pattern, ...);
bool starts_with(const char *text, const char *start);

// server.c

#define STREAMS 3

struct request {
    struct list arguments;
    struct list variables;
    // Each is `device:inode:path`, for a file that must be the same here as on the host.
    struct list identities;
    const char *folder;
    const char *cached_folder;
    bool has_terminal;
};

// Ends this process once a child of it listens.
_Noreturn void serve_in_background(void);

// command.c

struct command {
    // NULL where there is no program of that name.
    const char *program;
    struct list arguments;
};

// Also gives this process the request's variables.
struct command prepare_command(const struct request *request);
_Noreturn void become(struct command command, const struct request *request, const int streams[STREAMS]);

// php.c

void link_extensions(void);
// Whether the program at `path` is the PHP that this process holds.
bool is_this_php(const char *path);
// Returns only where the command needs a PHP that starts afresh.
void run_this_php(struct command command, struct list added_variables);

// code_cache.c

// Appends PHP's flags for keeping the compiled code of the folder `vendor`.
void append_cache_flags(struct list *arguments, const char *vendor);
