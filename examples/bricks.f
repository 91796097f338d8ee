c     Several processes write the corners of a grid of bricks into one
c     file, a column to a record, and each reads its neighbour's back.
c     Start them with mpirun or srun.
      program bricks
      implicit none
      include 'fnx.h'
      integer side, length
      parameter (side = 20, length = 4 * 8 * side)
      integer doopen, dolseek, doread, dowrite
      integer mine(8, side), found(8, side)
      integer myid, nproc, fd, col, k, level, ignore, good, work
      character*40 word

      myid = mynode()
      nproc = numnodes()
      call donio(myid, nproc)
      call docsize(512, 4096)

c     Flag 1 is write-only, and 420 is the mode rw-r--r--.
      word = '/bricks'
      fd = doopen(word, 1, 420)
      if (fd .lt. 0) stop 1
      do 10 col = myid, side * side - 1, nproc
        call column(col, side, mine)
        ignore = dolseek(fd, col * length, SEEK_SET)
        ignore = dowrite(fd, mine, length)
   10 continue
      call doclose(fd)

      fd = doopen('/bricks' // char(0), 0, 0)
      if (fd .lt. 0) stop 1
      call dopreload(fd)
      good = 0
      do 40 col = mod(myid + 1, nproc), side * side - 1, nproc
        call column(col, side, mine)
        ignore = dolseek(fd, col * length, SEEK_SET)
        ignore = doread(fd, found, length)
        do 30 level = 1, side
          do 20 k = 1, 8
            if (found(k, level) .ne. mine(k, level)) stop 2
   20     continue
   30   continue
        good = good + length
   40 continue
      call gisum(good, 1, work)
      if (good .ne. dolseek(fd, 0, SEEK_END)) stop 3
      if (myid .eq. 0) write (*, '(i6, a)') good, ' bytes, all correct'
      call doclose(fd)
      end

c     The eight corner points of each brick in column COL.
      subroutine column(col, side, corner)
      implicit none
      integer col, side, corner(8, side), k, level, x, y
      do 20 level = 1, side
        do 10 k = 0, 7
          x = mod(col, side) + mod(k, 2)
          y = col / side + mod(k / 2, 2)
          corner(k + 1, level) =
     &        (y * (side + 1) + x) * (side + 1) + level + k / 4
   10   continue
   20 continue
      end
