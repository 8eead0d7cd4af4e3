"""`ccfd-sim export`: one canceller of a scenario, as the files of a working circuit."""
