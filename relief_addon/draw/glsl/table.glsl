ReliefTable far_table()
{
  ReliefTable table;
  table.far_from_grid = table_from_grid;
  table.size = table_numbers.xy;
  table.pixels = table_numbers.z;
  table.handover = table_numbers.z; /* of no use, as instances have been shared out already */
  table.color_scale = table_numbers.w;
  return table;
}
