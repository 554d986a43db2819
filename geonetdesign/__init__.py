"""Design monitoring networks by kriging."""
