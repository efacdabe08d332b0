"""The page that `play` and `watch --web` serve. Python decides everything, and `page/` draws it."""
