// OPcache misses an edit that keeps a file's time, so it is told to leave out all that is neither in the project's
// vendor folder nor in the image's /usr.

#include "launcher.h"

#include <dirent.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CACHE "/tmp/lerd-code-cache"

static void list_all_but(const char *kept, const char *folder, FILE *list) {
    DIR *entries = opendir(format("%s/", folder));
    if (entries == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(entries)) != NULL;) {
        const char *name = entry->d_name, *path = format("%s/%s", folder, name);
        bool is_other = strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && strcmp(name, kept) != 0;
        struct stat file;
        // OPcache knows a file by its real path, and would follow a link in this list.
        if (is_other && strcmp(path, "/usr") != 0 && lstat(path, &file) == 0 && !S_ISLNK(file.st_mode)) {
            fprintf(list, "%s%s\n", path, S_ISDIR(file.st_mode) ? "/" : "");
        }
    }
    closedir(entries);
}

// Another command may be reading the list, so it is replaced whole.
static bool write_list(const char *path, const char *vendor) {
    const char *draft = format("%s.%d", path, getpid());
    FILE *list = fopen(draft, "w");
    if (list == NULL) {
        return false;
    }
    char *folder = format("%s", vendor);
    for (char *slash; (slash = strrchr(folder, '/')) != NULL;) {
        *slash = '\0';
        list_all_but(slash + 1, folder, list);
    }
    bool is_whole = !ferror(list);
    return fclose(list) == 0 && is_whole && rename(draft, path) == 0;
}

void append_cache_flags(struct list *arguments, const char *vendor) {
    struct stat folder;
    if (stat(vendor, &folder) != 0) {
        return;
    }
    mkdir(CACHE, 0700);
    const char *list = format(CACHE "/others-%lu-%lu", folder.st_dev, folder.st_ino);
    if (write_list(list, vendor)) {
        append(arguments, "-dopcache.enable_cli=1");
        append(arguments, "-dopcache.file_cache=" CACHE);
        append(arguments, "-dopcache.file_cache_only=1");
        append(arguments, format("-dopcache.blacklist_filename=%s", list));
    }
}
