//! The model against its rules, restated.
