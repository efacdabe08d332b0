"""What is not protocol, and every package needs: errors, limits, files, sockets, the terminal."""
