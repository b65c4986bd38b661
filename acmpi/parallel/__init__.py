"""Ranks, threads, pencils and agreeing on errors. The only importer of MPI."""
