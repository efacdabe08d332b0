"""Reading the counters of failed DCIs from a gNB's logs."""
