"""The kernels of the MPDATA scheme. They have a folder, and so a compiled cache, of their own."""
