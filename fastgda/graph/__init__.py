"""The graph metric of Yang, Cheung and Hu. Import its public names from `fastgda`."""
