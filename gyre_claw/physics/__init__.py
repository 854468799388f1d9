"""What is solved: frozen descriptions of the basin, the layer, the forcing and the start."""
