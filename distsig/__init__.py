"""distsig."""
