#!/usr/bin/env bash
# Compares what each library exports with its headers, or with the library that it stands in for.
# shellcheck source=tests/install/support.sh
source "${0%/*}/support.sh"
export LC_ALL=C

install_and_move

exported() { nm -D --defined-only "$1" | awk '{ sub(/@.*/, "", $3); print $3 }' | sort -u; }

# declared COMPILER HEADER...: the functions in those installed headers.
declared() {
  printf '#include <%s>\n' "${@:2}" |
    "$1" -E -I"$prefix/include" -I"$prefix/include/adios-island" -x c - |
    awk -v prefix="$prefix" '/^# [0-9]/ { ours = index($0, prefix) } ours && !/^#/' |
    grep -oP '\w+(?=\()'
}

# also_in LIBRARY NAME: those exports of LIBRARY that the library NAME, which it links, has too.
also_in() {
  comm -12 <(exported "$1") <(exported "$(ldd "$1" | awk -v name="$2" 'index($1, name) == 1 { print $3 }')")
}

# interface NAME FILE
interface() {
  case $1 in
    adios-island | adios-island-embedded) declared cc ad_func.h ;;
    # The last is for our other libraries in the same process.
    adios-island-mpi) declared mpicc ad_mpi.h && echo ADIOS_Private_transport ;;
    adios-island-pfslib) declared cc pfslib.h ;;
    adios-island-bpfs) declared cc api0.h p_stdio.h ;;
    adios-island-edonio)
      declared cc edonio.h | sed 'p; s/_\(.*\)/\1_/' && echo dogsync_
      sed -n 's/^ *external //p' "$prefix/include/adios-island/fnx.h" | grep -oP '\w+' | sed 's/$/_/'
      ;;
    adios-island-mpiio) also_in "$2" libmpi.so && printf '%s\n' ncmpi_{create,inq_file_format} ;;
    adfsinvoke) also_in "$2" libc.so ;;
    *) return 1 ;;
  esac
}

for name in $LIBRARIES; do
  echo "lib$name"
  file=$prefix/$LIBDIR/lib$name.so
  same "$(objdump -p "$file" | awk '$1 == "SONAME" { print $2 }')" "lib$name.so.${VERSION%%.*}"
  interface "$name" "$file" | sort -u >wanted
  [[ -s wanted ]]
  exported "$file" | diff - wanted
done

headers=$(find "$prefix/include" -type f ! -name ad_mpi.h -printf '%P\n' | sort)
same "$headers" "$(printf '%s\n' ad_func.h adios-island/{api0,edonio,fnx,p_stdio,pfslib,pfslib_errno}.h adios_island.hpp)"
for header in $headers; do
  [[ $header == *.h && $header != */fnx.h ]] || continue # That one is Fortran.
  for compiler in "cc -x c -std=c99" "c++ -x c++ -std=c++11"; do
    echo "#include <$header>" | $compiler -fsyntax-only -Wall -Wextra -Wpedantic -Werror -I"$prefix/include" -
  done
done
