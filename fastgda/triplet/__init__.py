"""Large-margin triplet learning with safe screening. Import its functions from `fastgda`."""
