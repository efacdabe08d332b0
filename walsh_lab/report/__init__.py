"""The report: findings in words, figures, and one self-contained page."""
