"""Take from Python what only Unix has. This is not a test on Windows itself."""

import os
import select
import signal
import socket
import sys

MODULES = ("fcntl", "resource", "uvloop", "termios", "tty", "pty", "pwd", "grp")
ATTRIBUTES = {
    os: "fork forkpty register_at_fork nice sched_getaffinity sched_setaffinity sched_setscheduler "
    "getuid geteuid getgid getpgid killpg setsid fchmod getloadavg mkfifo O_NONBLOCK",
    signal: "SIGHUP SIGKILL SIGUSR1 SIGALRM SIGPIPE SIGWINCH alarm setitimer pthread_sigmask",
    socket: "MSG_DONTWAIT SO_REUSEPORT",
    select: "epoll poll",
}


def remove_unix():
    for name in MODULES:
        sys.modules[name] = None
    for module, names in ATTRIBUTES.items():
        for name in names.split():
            vars(module).pop(name, None)
    sys.modules.pop("selectors")  # `socket` imported it, and it chose epoll
