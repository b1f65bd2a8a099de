import { testSeeds } from "./incremental-property.js";

testSeeds(8, Number(process.env.PROPERTY_SEEDS ?? 24));
