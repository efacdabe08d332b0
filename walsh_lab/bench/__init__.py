"""Speed, each time beside a peer in the same run. A benchmark gives rows of named figures."""
