/** The orders of one generated file. Ids repeat between files, and some amounts are negative. */
export function orders(file) {
  return Array.from({ length: 8 }, (_, row) => {
    const seq = file * 8 + row;
    return {
      id: (seq * 7) % 60,
      seq,
      region: ["north", "south", "west"][seq % 3],
      cents: ((seq * 3701) % 10_000) - 900,
    };
  });
}

/** Every third file ends in a malformed row. */
export function ordersCsv(file) {
  const lines = orders(file).map(({ id, seq, region, cents }) =>
    [id, seq, region, (cents / 100).toFixed(2)].join(),
  );
  return ["id,seq,region,amount", ...lines, ...(file % 3 === 0 ? [`0,0,north,1.00,stray ${file}`] : [])].join(
    "\n",
  );
}
