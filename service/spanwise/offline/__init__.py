"""The whole analysis on files, as the commands and the library offer it."""
