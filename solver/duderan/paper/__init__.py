"""The five schemes of Shi, Alsusa and Baidas."""
