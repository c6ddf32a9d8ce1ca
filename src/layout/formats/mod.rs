//! Reads the files that sites keep their layouts in.

mod movingai;
