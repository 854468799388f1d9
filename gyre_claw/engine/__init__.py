"""The compiled engine. A step is a short program of phases, each one pass over a band of rows."""
