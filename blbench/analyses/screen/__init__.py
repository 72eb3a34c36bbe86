"""A dataset's quality, load shapes and classes of sites."""
