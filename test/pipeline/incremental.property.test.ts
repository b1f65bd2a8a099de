import { testSeeds } from "./incremental-property.js";

testSeeds(0, 8);
