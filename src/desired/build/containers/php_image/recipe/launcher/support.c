// Lists and strings. Without memory the process ends, and lerd uses the engine's exec.

#include "launcher.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *resize(void *memory, size_t size) {
    void *resized = realloc(memory, size);
    if (resized == NULL) {
        abort();
    }
    return resized;
}

void append(struct list *list, char *item) {
    list->items = resize(list->items, (list->count + 2) * sizeof item);
    list->items[list->count++] = item;
    list->items[list->count] = NULL;
}

char *format(const char *pattern, ...) {
    char *text;
    va_list values;
    va_start(values, pattern);
    if (vasprintf(&text, pattern, values) < 0) {
        abort();
    }
    va_end(values);
    return text;
}

bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}
