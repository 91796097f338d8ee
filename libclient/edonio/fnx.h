! For Fortran, in fixed or free form: what EDONIO's programs use of the
! Intel Paragon's own library. Link with -ladios-island-edonio.
!
! MYNODE()           This process's id, and how many there are: as given
! NUMNODES()         to DONIO, and before that as launched by mpirun or
!                    srun. Without either, 0 and 1.
! GISUM(X, N, WORK)  Collective, after DONIO. Each of the N INTEGERs in X
!                    becomes its sum over all processes. Each costs a
!                    barrier. WORK is ignored.
! DCLOCK()           Seconds since a fixed moment on this host.
      integer SEEK_SET, SEEK_CUR, SEEK_END
      parameter (SEEK_SET = 0, SEEK_CUR = 1, SEEK_END = 2)
      integer mynode, numnodes
      double precision dclock
      external mynode, numnodes, gisum, dclock
