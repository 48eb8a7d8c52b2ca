"""NaMaster's side of `spectra.py namaster`. It runs in NaMaster's own environment."""

import sys

import numpy as np
import pymaster

given = np.load(sys.argv[1])
edges = given["edges"]
lmax = int(edges[-1]) - 1
ell = np.arange(2, lmax + 1)
band = np.searchsorted(edges, ell, side="right") - 1
shape = (2 * ell + 1) / (edges[band] + edges[band + 1])
bins = pymaster.NmtBin(bpws=band, ells=ell, f_ell=shape, lmax=lmax)

fields = {}
for name in np.unique(given["pairs"]):
    ra, dec, weight, e1, e2 = given[name]
    fields[name] = pymaster.NmtFieldCatalog(
        np.array([ra, dec]), weight, [e1, -e2], lmax, lmax_mask=2 * lmax, spin=2, lonlat=True
    )
values, windows = [], []
for first, second in given["pairs"]:
    workspace = pymaster.NmtWorkspace.from_fields(fields[first], fields[second], bins)
    coupled = pymaster.compute_coupled_cell(fields[first], fields[second])
    values.append(workspace.decouple_cell(coupled))
    windows.append(workspace.get_bandpower_windows()[[0, 3], :, 0])
np.savez(sys.argv[2], values=values, windows=windows)
