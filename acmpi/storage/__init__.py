"""The files that acmpi writes: checkpoints, snapshots, XDMF, the table and exports."""
