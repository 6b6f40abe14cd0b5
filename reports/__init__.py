"""Figures and the HTML page, drawn from finished results only. Internal: use `lampfit.report` and `lampfit.figures`."""
