"""Compare converted files with their source, for `--against`. Nothing here knows a format.

1. `extraction` runs in the check of each file, and writes its halos to a scratch folder (`storage`).
2. `sides` puts together the new files, and the sources.
3. `calibration` finds some pairs in a sample, and from them how the two sides' units and epochs are related.
4. `matching` gives each halo its partner, by the hashes of `keys`.
5. `pairs` brings the partners together, and `values`, `epochs`, `links` and `unmatched` judge them.
6. `reporting` compares the headers, and turns all that differs into findings.

`comparison` runs those steps. Each holds one batch of halos at a time.
"""
