import { testSeeds } from "./seeds.js";

testSeeds("long-2");
