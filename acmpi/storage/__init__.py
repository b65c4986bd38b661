"""Checkpoints, snapshots, XDMF, the diagnostics table and input data. The only user of h5py."""
