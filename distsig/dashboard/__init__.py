"""The interactive page of `distsig dashboard`."""
