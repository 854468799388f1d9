"""Running an experiment: planning it, the Controller, its loop, and what the user sees."""
