import { testSeeds } from "./seeds.js";

testSeeds("short");
