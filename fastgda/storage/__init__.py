"""Models in files: a versioned npz archive, without pickle."""
