-- Format 5. The JSON gains optional fields that format 4 lacks and its readers refuse: a layout's details for
-- vehicles; in an agent's duties its faults, its pause, its cancel, its place off the lanes and the actions of its
-- goals; and in the state the pause of all and the count of results. A fleet's settings may now gain vehicle types.

CREATE TABLE action_results (
    fleet INTEGER NOT NULL REFERENCES fleets ON DELETE CASCADE,
    number INTEGER NOT NULL,
    agent TEXT NOT NULL,
    result TEXT NOT NULL, -- JSON: the goal, the action and its outcome
    PRIMARY KEY (fleet, number)
) STRICT, WITHOUT ROWID;
