# Faults of the product that the laws have found, each with a story that shows it. Each story must still fail, so take an entry
# out when its fault is mended. A generated story may break a law only if its breach has all the facts of one list here.
[]
