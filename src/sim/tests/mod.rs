mod contract;
mod situations;
