"""The commands and their options. Heavy imports wait inside them, so that help is quick."""
