-- Format 1. A vertex is its index in the layout: among a graph's vertices, or a grid's free cells by rows.

CREATE TABLE fleets (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL, -- JSON
    layout TEXT NOT NULL -- JSON
) STRICT;

-- What every tick rewrites.
CREATE TABLE states (
    fleet INTEGER PRIMARY KEY REFERENCES fleets ON DELETE CASCADE,
    state TEXT NOT NULL, -- JSON: the clock, the counters and the latest answer
    -- For each agent in turn: its reach (1 byte, 255 is anywhere), the number of vertices on its way
    -- (1 byte), and those vertices (4 bytes each, little-endian).
    whereabouts BLOB NOT NULL
) STRICT;

CREATE TABLE agents (
    fleet INTEGER NOT NULL REFERENCES fleets ON DELETE CASCADE,
    slot INTEGER NOT NULL, -- from 0, without gaps
    id TEXT NOT NULL,
    duties TEXT NOT NULL, -- JSON: goals, hold and dwell
    PRIMARY KEY (fleet, slot)
) STRICT, WITHOUT ROWID;

CREATE TABLE closures (
    fleet INTEGER NOT NULL REFERENCES fleets ON DELETE CASCADE,
    source INTEGER NOT NULL,
    target INTEGER NOT NULL, -- equal to source for a vertex
    PRIMARY KEY (fleet, source, target)
) STRICT, WITHOUT ROWID;

CREATE TABLE event_ids (
    fleet INTEGER NOT NULL REFERENCES fleets ON DELETE CASCADE,
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (fleet, number)
) STRICT, WITHOUT ROWID;

CREATE TABLE reached_goals (
    fleet INTEGER NOT NULL REFERENCES fleets ON DELETE CASCADE,
    number INTEGER NOT NULL,
    agent TEXT NOT NULL,
    vertex INTEGER NOT NULL,
    PRIMARY KEY (fleet, number)
) STRICT, WITHOUT ROWID;
