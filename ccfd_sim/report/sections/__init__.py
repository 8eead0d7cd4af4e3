"""The report on a study, a module for each of its parts."""
