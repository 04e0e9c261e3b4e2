"""Bruker ParaVision raw data (fid, rawdata.job0), from version 5 to 360."""
