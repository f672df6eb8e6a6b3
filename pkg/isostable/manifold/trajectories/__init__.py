"""The paper's Algorithm 1. Each file is a step of the chapter "Building the manifold from trajectories".

`connecting`: seeds and their trajectories (step 2). `labels`: their coordinates (step 3). `adjoints`: their
gradients on common isostables (steps 4 and 5). `fitting`: the fit (step 6). `table` runs them in turn, and
`seeding` chooses further seeds where the first ones leave gaps.
"""
