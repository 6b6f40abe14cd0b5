"""Arguments, progress and exit status. Commands import their work late, so that help and errors answer at once."""
