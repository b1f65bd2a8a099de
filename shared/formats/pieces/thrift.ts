const [TRUE, FALSE, I32, I64, BINARY, LIST, STRUCT] = [1, 2, 5, 6, 8, 9, 12];

/**
 * Writes a struct in Thrift's compact protocol. Numbers are not negative, and field ids rise by less than 16.
 * A wide piece has tens of thousands of structs, for which a writer that takes objects would be too slow.
 */
export class ThriftWriter {
  private readonly bytes: number[] = [];
  private lastId = 0;

  boolean(id: number, value: boolean): this {
    return this.field(id, value ? TRUE : FALSE);
  }

  i32(id: number, value: number): this {
    return this.field(id, I32).varint(2 * value);
  }

  i64(id: number, value: number): this {
    return this.field(id, I64).varint(2 * value);
  }

  binary(id: number, value: Uint8Array): this {
    return this.field(id, BINARY).sized(value);
  }

  struct(id: number, writeFields?: () => void): this {
    return this.field(id, STRUCT).fields(writeFields);
  }

  i32s(id: number, values: readonly number[]): this {
    this.list(id, I32, values.length);
    for (const value of values) this.varint(2 * value);
    return this;
  }

  binaries(id: number, values: readonly Uint8Array[]): this {
    this.list(id, BINARY, values.length);
    for (const value of values) this.sized(value);
    return this;
  }

  structs<Item>(id: number, items: readonly Item[], writeFields: (item: Item, index: number) => void): this {
    this.list(id, STRUCT, items.length);
    for (const [index, item] of items.entries()) this.fields(() => writeFields(item, index));
    return this;
  }

  finish(): Uint8Array {
    this.bytes.push(0);
    return new Uint8Array(this.bytes);
  }

  private fields(write: (() => void) | undefined): this {
    const outerId = this.lastId;
    this.lastId = 0;
    write?.();
    this.lastId = outerId;
    this.bytes.push(0);
    return this;
  }

  private field(id: number, type: number): this {
    this.bytes.push(((id - this.lastId) << 4) | type);
    this.lastId = id;
    return this;
  }

  private list(id: number, type: number, length: number): void {
    this.field(id, LIST).bytes.push((Math.min(length, 15) << 4) | type);
    if (length >= 15) this.varint(length);
  }

  private sized(value: Uint8Array): this {
    this.varint(value.length);
    for (const byte of value) this.bytes.push(byte);
    return this;
  }

  private varint(value: number): this {
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.bytes.push((rest % 0x80) | 0x80);
    this.bytes.push(rest);
    return this;
  }
}
