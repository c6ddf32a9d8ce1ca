mod crashes;
mod releases;
