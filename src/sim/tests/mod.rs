mod contract;
mod situations;
mod vehicles;
