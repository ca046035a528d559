"""Client for the graphd knowledge-graph server."""
