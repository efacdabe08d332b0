"""What the headings of tables and traces call a user."""

USER_WORD = "(?:user|mobile|ms|ue|terminal|subscriber)"
