-- The tables and functions in PostgreSQL. A later step only adds to them, since servers of an earlier release keep
-- running beside it. What the texts mean is a matter of each shard's `format`, which counts as SQLite's does.

CREATE TABLE accbs.version (steps integer NOT NULL);
INSERT INTO accbs.version VALUES (0);

-- Each write locks its shard's row, so a server that takes over waits for it or shuts it out.
CREATE TABLE accbs.shards (
    name text PRIMARY KEY,
    format integer NOT NULL,
    epoch bigint NOT NULL DEFAULT 0, -- counts the takeovers
    holder text, -- the writer's process
    last_write bigint NOT NULL DEFAULT 0, -- counts the holder's attempts
    -- As of the latest write. Another timeline may lack commits, unless they had waited for a replica.
    timeline text,
    was_replicated boolean NOT NULL DEFAULT false
) WITH (fillfactor = 10, vacuum_truncate = false);

-- Apart from the shard's row, so that a long write does not hold up a renewal.
CREATE TABLE accbs.leases (
    shard text PRIMARY KEY REFERENCES accbs.shards ON DELETE CASCADE,
    epoch bigint NOT NULL DEFAULT 0,
    holder text, -- NULL once it is given up
    expires timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 10, vacuum_truncate = false);

-- Ids are UTF-8 in bytea, since text cannot hold every character.
CREATE TABLE accbs.fleets (
    key bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- No foreign key: its check would share the lock on the shard's row, and hide a frozen writer from `evict`.
    shard text NOT NULL,
    id bytea NOT NULL,
    settings text NOT NULL, -- JSON
    layout text NOT NULL, -- JSON
    designed timestamptz NOT NULL DEFAULT clock_timestamp(), -- when either was last set
    former_shards text[] NOT NULL DEFAULT '{}', -- these tell its clients where it is
    is_arriving boolean NOT NULL DEFAULT false, -- moved, and not yet taken up
    UNIQUE (shard, id)
);

-- What every tick rewrites. Rows stay in their pages where they fit, so that no vacuum is needed to reuse the room.
CREATE TABLE accbs.states (
    fleet bigint PRIMARY KEY REFERENCES accbs.fleets ON DELETE CASCADE,
    state text NOT NULL,
    whereabouts bytea NOT NULL,
    is_outdated boolean NOT NULL DEFAULT false -- a later state may have been lost
) WITH (fillfactor = 10, vacuum_truncate = false, toast.vacuum_truncate = false);
ALTER TABLE accbs.states ALTER state SET STORAGE MAIN, ALTER whereabouts SET STORAGE MAIN;

-- Agents, closures and the logs.
CREATE TABLE accbs.entries (
    fleet bigint NOT NULL REFERENCES accbs.fleets ON DELETE CASCADE,
    list text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    name bytea NOT NULL,
    value text NOT NULL,
    PRIMARY KEY (fleet, list, number)
) WITH (fillfactor = 80, vacuum_truncate = false);

-- Empty where the database does not tell.
CREATE FUNCTION accbs.timeline() RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN left(pg_walfile_name(pg_current_wal_lsn()), 8);
EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR object_not_in_prerequisite_state THEN
    RETURN '';
END $$;

-- Makes this transaction's commit wait for the disk, and says whether it also waits for a replica.
CREATE FUNCTION accbs.make_durable() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
    RETURN current_setting('synchronous_commit') <> 'local' AND current_setting('synchronous_standby_names') <> '';
END $$;

CREATE FUNCTION accbs.outdate(the_shard text) RETURNS void LANGUAGE sql AS $$
    UPDATE accbs.states SET is_outdated = true WHERE fleet IN (SELECT key FROM accbs.fleets WHERE shard = the_shard)
$$;

-- Opens every write, which may go on only after 'held'. `confirmed` is the latest attempt that the server knows
-- to be stored.
CREATE FUNCTION accbs.fence(the_shard text, the_holder text, the_epoch bigint, attempt bigint, confirmed bigint)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    is_replicated boolean := accbs.make_durable();
    stored accbs.shards;
BEGIN
    -- An attempt that was given up on may still be on its way, and must not overwrite a later one.
    UPDATE accbs.shards SET last_write = attempt, timeline = accbs.timeline(), was_replicated = is_replicated
    WHERE name = the_shard AND holder = the_holder AND epoch = the_epoch
        AND last_write >= confirmed AND last_write < attempt;
    IF FOUND THEN
        RETURN 'held';
    END IF;
    SELECT * INTO stored FROM accbs.shards WHERE name = the_shard FOR NO KEY UPDATE;
    IF stored.epoch < the_epoch
        OR (stored.epoch = the_epoch AND stored.holder = the_holder AND stored.last_write < confirmed)
    THEN
        PERFORM accbs.outdate(the_shard);
        UPDATE accbs.shards SET holder = NULL, epoch = the_epoch WHERE name = the_shard;
        UPDATE accbs.leases SET holder = NULL, epoch = the_epoch, expires = '-infinity' WHERE shard = the_shard;
        RETURN 'lost';
    END IF;
    RETURN 'deposed';
END $$;

-- Takes a lease that has run out, if its epoch is still the one that was seen. Returns whether commits may have been
-- lost, or NULL if it was not taken.
CREATE FUNCTION accbs.acquire(the_shard text, the_holder text, seen bigint, the_format integer, seconds float8)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    is_replicated boolean := accbs.make_durable();
    stored accbs.shards;
    is_suspect boolean;
BEGIN
    SELECT * INTO stored FROM accbs.shards WHERE name = the_shard FOR NO KEY UPDATE;
    UPDATE accbs.leases
    SET epoch = seen + 1, holder = the_holder, expires = clock_timestamp() + make_interval(secs => seconds)
    WHERE shard = the_shard AND epoch = seen AND stored.format <= the_format
        AND (expires <= clock_timestamp() OR holder = the_holder);
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    is_suspect := coalesce(stored.timeline <> accbs.timeline(), false) AND NOT stored.was_replicated;
    IF is_suspect THEN
        PERFORM accbs.outdate(the_shard);
    END IF;
    UPDATE accbs.shards SET epoch = seen + 1, holder = the_holder, last_write = 0, format = the_format,
        timeline = accbs.timeline(), was_replicated = is_replicated
    WHERE name = the_shard;
    RETURN is_suspect;
END $$;

-- Ends the transaction of a process that froze, or was cut off, while it held the shard's locks. Only the writer may,
-- or anyone once the lease has run out.
CREATE FUNCTION accbs.evict(the_shard text, the_holder text) RETURNS bigint LANGUAGE sql AS $$
    SELECT count(pg_terminate_backend(activity.pid))
    FROM accbs.shards, accbs.leases, pg_stat_activity AS activity
    WHERE shards.name = the_shard AND leases.shard = the_shard
        AND (leases.holder = the_holder OR leases.expires <= clock_timestamp())
        AND (activity.backend_xid = shards.xmax OR activity.backend_xid = leases.xmax)
        AND activity.usename = current_user AND activity.xact_start < clock_timestamp() - interval '0.5 s'
$$;

-- Each group of arrays is one table of changes. Plans are kept, and the first are made while the tables are empty.
CREATE FUNCTION accbs.save(
    keys bigint[], new_settings text[], new_states text[], new_whereabouts bytea[],
    removed_fleets bigint[], removed_lists text[], firsts bigint[], lasts bigint[],
    put_fleets bigint[], put_lists text[], put_numbers bigint[], put_names bytea[], put_values text[]
) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    change record;
BEGIN
    FOR change IN SELECT * FROM unnest(keys, new_settings) AS given(key, settings) WHERE settings IS NOT NULL LOOP
        UPDATE accbs.fleets SET settings = change.settings, designed = clock_timestamp() WHERE key = change.key;
    END LOOP;
    INSERT INTO accbs.states SELECT * FROM unnest(keys, new_states, new_whereabouts)
    ON CONFLICT (fleet) DO UPDATE SET state = excluded.state, whereabouts = excluded.whereabouts, is_outdated = false;
    FOR change IN SELECT * FROM unnest(removed_fleets, removed_lists, firsts, lasts) AS given(key, list, low, high) LOOP
        DELETE FROM accbs.entries
        WHERE fleet = change.key AND list = change.list COLLATE "C" AND number BETWEEN change.low AND change.high;
    END LOOP;
    INSERT INTO accbs.entries SELECT * FROM unnest(put_fleets, put_lists, put_numbers, put_names, put_values)
    ON CONFLICT (fleet, list, number) DO UPDATE SET name = excluded.name, value = excluded.value;
    RETURN true;
END $$;
