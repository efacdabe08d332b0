import signal


def main() -> None:
    # Before the slow imports: a SIGHUP during start-up waits, and then reloads the config.
    if hasattr(signal, "pthread_sigmask") and hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from bs_daemon import cli

    cli.main()


if __name__ == "__main__":
    main()
