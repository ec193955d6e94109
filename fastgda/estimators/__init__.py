"""scikit-learn wrappers. Import them from `fastgda`."""
