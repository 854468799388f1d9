"""Pictures of a run, and the style that all of the project's figures share."""
