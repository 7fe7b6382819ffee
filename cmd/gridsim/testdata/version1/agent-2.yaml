# One agent of a dispatch. Run it with: gridsim agent FILE
version: 1
agent: 2

# Private to this agent's owner.
unit:
  name: ""
  row: 3
  bus: 2
  island: 1
  min_mw: 0
  max_mw: 100
  points: # MW, $/h
    - [0, 0]
    - [50, 600]
    - [100, 2100]

# Public.
agents: 2
neighbours:
  1: "North"
settings:
  nats: "nats://127.0.0.1:4222"
  run: "default"
  tol: 1e-09
  method: iddgt
edges: [[1, 2], [2, 1]]
islands: [{bus: 1, demand_mw: 120}]
