"""`verify`: whether realisations follow the audited law."""
