# One agent of a dispatch. Run it with: gridsim agent FILE
version: 1
agent: 1

# Private to this agent's owner.
unit:
  name: "North"
  row: 1
  bus: 1
  island: 1
  min_mw: 0
  max_mw: .inf
  c2: 0.1
  c1: 10
  c0: 5

# Public.
agents: 2
neighbours:
  2: "gen:3"
settings:
  nats: "nats://127.0.0.1:4222"
  run: "default"
  tol: 1e-09
  method: iddgt
edges: [[1, 2], [2, 1]]
islands: [{bus: 1, demand_mw: 120}]
