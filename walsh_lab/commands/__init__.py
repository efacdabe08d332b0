"""The subcommands of `walsh-lab`. Each imports its heavy libraries only when it runs."""
