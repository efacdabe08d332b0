"""The mobile: attachment, detection, traffic models and the UDP runner."""
