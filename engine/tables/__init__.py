"""Tables as a model reads them: columns under its names, times on its clock, and its inputs' series. Internal."""
