"""E and B modes in real space: COSEBIs and band powers."""
