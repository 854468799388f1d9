"""Ready experiments. Each module has an `experiment(...)` whose defaults are the published ones."""
