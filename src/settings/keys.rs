//! Every setting, with its default. The flags and their help come from this table.

pub(crate) struct Key {
    pub flag: &'static str,
    pub default: &'static str,
    pub help: &'static str,
}

const fn key(flag: &'static str, default: &'static str, help: &'static str) -> Key {
    Key { flag, default, help }
}

impl Key {
    /// Its name in the file.
    pub fn name(&self) -> String {
        self.flag.replace('-', "_")
    }
}

pub(crate) const KEYS: &[Key] = &[
    key("listen", "127.0.0.1:50051", "The address and port to serve gRPC on"),
    key(
        "view-listen",
        "auto",
        "The address of the live view, or off; auto is 127.0.0.1:8051, or a free port",
    ),
    key("view-hosts", "none", "Host names that the view answers to beside those of loopback, with commas"),
    key(
        "metrics-listen",
        "auto",
        "The address of the Prometheus endpoint, or off; auto is 127.0.0.1:9464, or a free port",
    ),
    key("data-dir", "auto", "Where the fleets are stored; auto is accbs in the user's data directory"),
    key("in-memory", "false", "Store nothing, so that a restart loses the fleets"),
    key("store-url", "none", "postgres://USER@HOST/DATABASE, to keep the fleets there and not in data-dir"),
    key("store-password-file", "none", "A file with the password for store-url"),
    key(
        "store-password",
        "none",
        "That password. Give it as ACCBS_STORE_PASSWORD: other users can see a flag",
    ),
    key("shard", "default", "The set of fleets in store-url. Servers with the same one elect a writer"),
    key("lease", "3s", "How long a writer that has fallen silent keeps its shard"),
    key("tls-cert", "none", "The server's certificate chain, in PEM. It turns TLS on for every listener"),
    key("tls-key", "none", "The key of tls-cert, in PEM"),
    key(
        "tls-client-ca",
        "none",
        "Authorities, in PEM, one of which must have signed each client's certificate",
    ),
    key("tokens-file", "none", "A TOML file of bearer tokens and their rights"),
    key(
        "token",
        "none",
        "One token that may do everything. Give it as ACCBS_TOKEN: other users can see a flag",
    ),
    key(
        "allow-unauthenticated",
        "false",
        "Listen beyond loopback even with no token and no client certificates",
    ),
    key(
        "require-fleet-header",
        "false",
        "Refuse a call about a fleet that has no x-fleet-id, as behind a proxy",
    ),
    key("threads", "0", "Planning threads that run at once; 0 is one for each core"),
    key("max-concurrent-ticks", "256", "Ticks in planning at once, over all fleets"),
    key("distance-cache-mib", "1024", "The size of the cache of distance tables that all fleets share"),
    key("max-message-mib", "64", "The largest request"),
    key("max-streams", "2048", "The most Control and Watch streams; Watch may take half"),
    key("max-connections", "4096", "The most connections of each listener"),
    key("max-calls-per-connection", "128", "The most calls of one connection that are open or unread"),
    key("max-fleets", "1000", "The most fleets"),
    key("max-agents", "20000", "The most agents of one fleet"),
    key("max-queued-events", "100000", "The most events of one fleet that wait to be applied"),
    key("max-id-bytes", "256", "The longest id of a fleet, an agent or an event"),
    key(
        "max-memory-mib",
        "auto",
        "The memory for fleets and distance tables; auto is three quarters of what there is",
    ),
    key("max-budget", "60s", "The longest budget that a client may ask for"),
    key("shutdown-grace", "5s", "How long open calls may take to finish after SIGTERM"),
    key("log-level", "info", "error, warn, info, debug (a line for each tick) or trace"),
    key("log-format", "text", "text or json"),
    key("policy", "auto", "The fleets' default: auto, paper, fixed or pibt"),
    key("motion-rule", "following", "The fleets' default: vacant, following or rotation"),
    key("default-budget", "100ms", "The fleets' default for a Step that gives no budget"),
    key("max-horizon", "24", "The fleets' default for the longest horizon of paper and fixed"),
    key(
        "prioritize-conflicts",
        "auto",
        "The fleets' default: split first on conflicts that must raise the cost; auto is yes unless the search is plain",
    ),
    key("plain-search", "false", "The fleets' default: turn off every speed-up of the search"),
    key("ignore-crossings", "false", "The fleets' default: let agents drive at once on lanes that cross"),
    key(
        "turning",
        "false",
        "The default of fleets in lockstep without vehicle types: a quarter turn takes a tick",
    ),
    key("tree-memory-mib", "256", "The default and the limit for the constraint trees of one fleet's tick"),
];
