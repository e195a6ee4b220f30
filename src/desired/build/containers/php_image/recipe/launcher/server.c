// Takes lerd's commands on a Unix socket.
//
// lerd sends a length and then the request, whose fields end in NUL and begin with a letter that names them.
// The answer is one byte, or none for a refusal. lerd then sends the three streams, and later one byte for each signal.
// The last answer is the exit code.

#include "launcher.h"

#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define FOLDER "/run/lerd-launcher"

static bool receive(int connection, void *bytes, size_t length) {
    return recv(connection, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

static bool answer(int connection, unsigned char byte) {
    return send(connection, &byte, 1, MSG_NOSIGNAL) == 1;
}

static bool read_request(int connection, struct request *request) {
    uint32_t length;
    if (!receive(connection, &length, sizeof length) || (length = ntohl(length)) == 0) {
        return false;
    }
    char *fields = resize(NULL, length);
    if (!receive(connection, fields, length) || fields[length - 1] != '\0') {
        return false;
    }
    for (char *field = fields; field < fields + length; field += strlen(field) + 1) {
        switch (field[0]) {
        case 'a': append(&request->arguments, field + 1); break;
        case 'e': append(&request->variables, field + 1); break;
        case 'p': append(&request->identities, field + 1); break;
        case 'f': request->folder = field + 1; break;
        case 'c': request->cached_folder = field + 1; break;
        case 't': request->has_terminal = true; break;
        }
    }
    return request->arguments.count > 0 && request->folder != NULL;
}

static bool are_mounted(struct list identities) {
    for (size_t i = 0; i < identities.count; i++) {
        const char *identity = identities.items[i], *path = strchr(identity, '/');
        struct stat file;
        if (path == NULL || stat(path, &file) != 0 ||
            strcmp(identity, format("%lu:%lu:%s", file.st_dev, file.st_ino, path)) != 0) {
            return false;
        }
    }
    return true;
}

static bool receive_streams(int connection, int streams[STREAMS]) {
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int[STREAMS]))];
    struct msghdr message = {
        .msg_iov = &(struct iovec){&byte, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof control,
    };
    const struct cmsghdr *rights = recvmsg(connection, &message, 0) == 1 ? CMSG_FIRSTHDR(&message) : NULL;
    if (rights == NULL || rights->cmsg_type != SCM_RIGHTS || rights->cmsg_len != CMSG_LEN(sizeof(int[STREAMS]))) {
        return false;
    }
    memcpy(streams, CMSG_DATA(rights), sizeof(int[STREAMS]));
    return true;
}

static void send_signal(pid_t child, int number) {
    // The command may not lead its process group yet.
    if (kill(-child, number) != 0) {
        kill(child, number);
    }
}

// Passes lerd's signals on until the command ends. `ended` can be read from then on.
static void follow(pid_t child, int ended, int connection) {
    struct pollfd watched[] = {{.fd = connection, .events = POLLIN}, {.fd = ended, .events = POLLIN}};
    while (poll(watched, 2, -1) < 0 || watched[1].revents == 0) {
        unsigned char number;
        if (!receive(connection, &number, 1)) {
            // lerd was killed, and nobody waits for the command any more.
            send_signal(child, SIGTERM);
            break;
        }
        send_signal(child, number);
    }
    int status;
    if (waitpid(child, &status, 0) == child) {
        answer(connection, WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status));
    }
}

static void serve(int connection) {
    struct request request = {0};
    if (!read_request(connection, &request) || !are_mounted(request.identities) || chdir(request.folder) != 0) {
        return;
    }
    struct command command = prepare_command(&request);
    int streams[STREAMS];
    if (command.program == NULL || !answer(connection, '+') || !receive_streams(connection, streams)) {
        return;
    }
    sigset_t of_child, before;
    sigemptyset(&of_child);
    sigaddset(&of_child, SIGCHLD);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL, .sa_flags = SA_NOCLDSTOP}, NULL);
    sigprocmask(SIG_BLOCK, &of_child, &before);
    pid_t child = fork();
    if (child == 0) {
        sigprocmask(SIG_SETMASK, &before, NULL);
        close(connection);
        become(command, &request, streams);
    }
    for (int number = 0; number < STREAMS; number++) {
        close(streams[number]);
    }
    if (child > 0) {
        follow(child, signalfd(-1, &of_child, 0), connection);
    }
}

static int listen_privately(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = FOLDER "/1.sock"};
    unlink(address.sun_path);
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    bool listens = chmod(FOLDER, 0700) == 0 && bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
                   listen(listener, SOMAXCONN) == 0;
    return listens ? listener : -1;
}

void serve_in_background(void) {
    int listener = listen_privately();
    // Without a launcher, lerd uses the engine's exec.
    if (listener < 0 || fork() != 0) {
        _exit(0);
    }
    signal(SIGCHLD, SIG_IGN);
    while (true) {
        int connection = accept(listener, NULL, NULL);
        if (connection < 0) {
            usleep(100000);
            continue;
        }
        // Not before the first command, so that a container that gets none uses no memory for them.
        link_extensions();
        if (fork() == 0) {
            close(listener);
            serve(connection);
            _exit(0);
        }
        close(connection);
    }
}
