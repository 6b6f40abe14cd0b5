"""The claims of the catalogue's studies, each with a computed verdict. Internal: the verb is `reproduce`."""
