"""Judge whether a run is accurate, and word the advice."""
