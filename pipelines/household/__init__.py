"""`hofje household`: the papers on houses with heat as presets, and a house of your own."""
